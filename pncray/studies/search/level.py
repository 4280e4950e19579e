"""The SNR and error rate at which a search screens its candidates."""

from typing import NamedTuple

from pncray.channel.model import Channel


class Level(NamedTuple):
    """Where candidates are screened. It follows the best of them down."""

    rate: float
    esn0_db: float
    """Where they have about that rate."""
    easy_db: float
    """Where they have the rate `EASY`."""
    target_db: float
    """Where the waterfall would reach the target."""
    slope: float
    target_slope: float
    """The fall of ln P for each dB, at `esn0_db` and at `target_db`."""

    @property
    def extrapolated_db(self) -> float:
        return self.target_db - self.esn0_db


def least_screened(channel: Channel) -> float:
    return 1e-3 if channel.is_random else 1e-6
