"""What /metrics tells."""

import math

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

from melb.credentials import signers
from melb.errors import MelbError
from melb.service.settings import Settings


class Metrics:
    def __init__(self, settings: Settings) -> None:
        own = self.registry = CollectorRegistry()
        self.requests = Counter("melb_requests", "Requests.", ["route", "status"], registry=own)
        self.seconds = Histogram("melb_request_seconds", "Time taken.", ["route"], registry=own)
        self.admitted = Gauge("melb_admitted", "Uploading, waiting or running.", registry=own)
        self.lost = Counter("melb_workers_lost", "Workers that died in a job.", registry=own)
        self.verdicts = Counter("melb_verdicts", "Checks.", ["verdict"], registry=own)
        self.signings = Counter("melb_signings", "Of /v1/embed.", ["outcome"], registry=own)
        if signing := settings.signing:
            end = Gauge("melb_certificate_end_seconds", "As Unix time.", registry=own)
            end.set_function(lambda: _end_of(signing.certificates))


def _end_of(certificates: str) -> float:
    try:
        return signers.end_of(certificates).timestamp()
    except MelbError:
        return math.nan
