"""Runs blazar-tempest-plugin's API tests at a URL, in the venv that ``run-blazar`` builds.

It prints each test's name and failure as a line of JSON. The plugin's own loader is not used,
because its URL is fixed to port 80.
"""

import importlib.resources
import json
import sys
import unittest

from gabbi import driver, fixture


class AuthenticationFixture(fixture.GabbiFixture):
    """Takes the place of the plugin's, which logs in: ``OS_TOKEN`` is set already."""


class Report(unittest.TestResult):
    def stopTest(self, test):
        failures = [text for each, text in self.failures + self.errors if each is test]
        print(json.dumps([test.test_data["name"], "".join(failures)]))


files = importlib.resources.files("blazar_tempest_plugin") / "tests/api/gabbits"
suite = driver.build_tests(
    str(files), unittest.TestLoader(), url=sys.argv[1], fixture_module=sys.modules[__name__]
)
suite.run(Report())
