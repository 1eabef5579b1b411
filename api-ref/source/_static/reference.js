// Opens a method's details at a click, or when the address names it.
function toggle(button, open) {
  const shown = document.querySelector(button.dataset.bsTarget).classList.toggle("show", open);
  button.textContent = shown ? "close" : "detail";
  button.setAttribute("aria-expanded", shown);
}

function openNamed() {
  const button = document.getElementById(`${location.hash.slice(1)}-detail-btn`);
  if (button) toggle(button, true);
}

addEventListener("hashchange", openNamed);
addEventListener("DOMContentLoaded", () => {
  for (const button of document.querySelectorAll(".btn-detail")) {
    button.addEventListener("click", () => toggle(button));
  }
  openNamed();
});
