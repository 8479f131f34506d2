"""The largest problem we accept. Callers check before they allocate."""

from apenv.errors import InputError

MAX_SITES = 10_000
MAX_METERS = 500_000
MAX_LINKS = 125_000_000
# Keeps every sum and ratio of an instance's numbers far from overflow.
MAX_VALUE = 1e30


def check_size(sites: int, meters: int) -> None:
    """Refuse a problem that is empty or beyond the size limit."""
    if sites < 1 or meters < 1:
        raise InputError(f"needs at least one site and one meter, got {sites} and {meters}")
    if sites > MAX_SITES or meters > MAX_METERS or sites * meters > MAX_LINKS:
        raise InputError(
            f"{sites:,} sites × {meters:,} meters is too large: the limit is {MAX_SITES:,} sites, "
            f"{MAX_METERS:,} meters and {MAX_LINKS:,} links"
        )
