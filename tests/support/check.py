"""Running ``senlin-lite check``."""

from tests.support.process import run


def check(*args, **options):
    """Its exit status, and for each part all that it says, as ``VERDICT TEXT`` lines."""
    result = run("check", *args, **options)
    assert result.stderr == ""
    found = {}
    for line in result.stdout.splitlines():
        verdict, part, text = line.split(maxsplit=2)
        found[part] = f"{found.get(part, '')}{verdict} {text}\n"
    return result.returncode, found
