"""What a user does on the page."""

from playwright.sync_api import expect

NAMED = {"node.name.format": "n-$1I"}


def ask(page, part, button):
    """Presses a button. It gives the dialog, and the button of that name in it."""
    page.locator(part).get_by_role("button", name=button).click()
    dialog = page.get_by_role("dialog")
    return dialog, dialog.get_by_role("button", name=button.split()[0])


def confirm(page, part, button):
    dialog, yes = ask(page, part, button)
    yes.click()
    expect(dialog).to_be_hidden()


def search(page, text):
    page.get_by_role("searchbox").fill(text)
    page.keyboard.press("Enter")


def is_cut_off(element):
    return element.evaluate("each => each.scrollWidth > each.clientWidth")
