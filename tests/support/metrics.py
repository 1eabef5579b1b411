"""Reading a page of metrics, through Prometheus's own parser."""

from prometheus_client.parser import text_string_to_metric_families


class Metrics:
    def __init__(self, text):
        self.text = text
        self._samples = [s for each in text_string_to_metric_families(text) for s in each.samples]

    def total(self, name, **labels):
        """The sum of the samples that have these labels."""
        return sum(
            sample.value
            for sample in self._samples
            if sample.name == f"senlin_lite_{name}" and labels.items() <= sample.labels.items()
        )
