"""The largest problem we accept. Callers check before they allocate."""

from apenv.errors import InputError

MAX_SITES = 500_000
MAX_METERS = 2_000_000
MAX_LINKS = 125_000_000
# Keeps every sum and ratio of an instance's numbers far from overflow.
MAX_VALUE = 1e30


def check_size(sites: int, meters: int, links: int | None = None) -> None:
    """Refuse a problem that is empty or beyond the size limit. By default all pairs are links."""
    if sites < 1 or meters < 1:
        raise InputError(f"needs at least one site and one meter, got {sites} and {meters}")
    links = sites * meters if links is None else links
    if sites > MAX_SITES or meters > MAX_METERS or links > MAX_LINKS:
        with_links = f" with {links:,} links" if links > MAX_LINKS else ""
        raise InputError(
            f"{sites:,} sites × {meters:,} meters{with_links} is too large: the limit is "
            f"{MAX_SITES:,} sites, {MAX_METERS:,} meters and {MAX_LINKS:,} links"
        )


def fits_version_1(sites: int, meters: int) -> bool:
    """Whether the first release could hold an instance of this size, as a matrix."""
    return sites <= 10_000 and meters <= 500_000 and sites * meters <= 125_000_000
