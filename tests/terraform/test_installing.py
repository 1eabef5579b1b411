from tests.terraform.tofu import Tofu, environment_in


def test_a_lock_file_holds_for_another_installation(tofu, tmp_path):
    home = tmp_path / "a colleague"
    other = Tofu(home, environment_in(home, tofu.environment["HTTPS_PROXY"]))

    lock = (tofu.directory / ".terraform.lock.hcl").read_text()
    assert (home / ".terraform.lock.hcl").read_text() == lock
    # Users have committed this checksum, so no release may change it.
    assert '"h1:HhinTh5eVQ2ESUdfBuM/kDR5HNO6EZs7UpQP4eCd1/A="' in lock
    assert "senlin_cluster" in other.run("providers", "schema", "-json")
