"""Every change to the state goes through here, so that it can be undone.

An epoch is one evaluation or one move. The first change to a record in an epoch saves a copy, if
the workspace has room for copies. The sites that have changed are the epoch's scope.
"""

from apenv.evaluation.state import Workspace
from apenv.kernels.jit import subroutine
from apenv.kernels.structs import Struct


@subroutine
def begin_epoch(work: Workspace) -> None:
    """Start with nothing changed."""
    ledger, journal = work.ledger[0], work.journal[0]
    ledger.epoch += 1
    journal.sites = journal.meters = journal.shares = 0
    journal.unused, journal.recycled = ledger.unused, ledger.recycled
    journal.highest = ledger.highest


@subroutine
def edit_site(work: Workspace, index: int) -> Struct:
    """A site's record, for changing."""
    site, journal = work.sites[index], work.journal[0]
    if site.stamp != work.ledger[0].epoch:
        site.stamp = work.ledger[0].epoch
        work.scope[journal.sites] = site.index = index
        if len(work.saved_sites):
            work.saved_sites[journal.sites] = site
        journal.sites += 1
    return site


@subroutine
def edit_meter(work: Workspace, index: int) -> Struct:
    """A meter's record, for changing."""
    meter, journal = work.meters[index], work.journal[0]
    if len(work.saved_meters) and meter.stamp != work.ledger[0].epoch:
        meter.stamp, meter.index = work.ledger[0].epoch, index
        work.saved_meters[journal.meters] = meter
        journal.meters += 1
    return meter


@subroutine
def edit_share(work: Workspace, index: int) -> Struct:
    """A share's record, for changing."""
    share, journal = work.shares[index], work.journal[0]
    if len(work.saved_shares) and share.stamp != work.ledger[0].epoch:
        share.stamp, share.index = work.ledger[0].epoch, index
        work.saved_shares[journal.shares] = share
        journal.shares += 1
    return share


@subroutine
def restore_records(work: Workspace) -> None:
    """Put back every saved record. The scope is then the sites among them."""
    ledger, journal = work.ledger[0], work.journal[0]
    ledger.unused, ledger.recycled = journal.unused, journal.recycled
    ledger.highest = journal.highest
    for place in range(journal.sites):
        work.scope[place] = work.saved_sites[place].index
        work.sites[work.scope[place]] = work.saved_sites[place]
    for place in range(journal.meters):
        work.meters[work.saved_meters[place].index] = work.saved_meters[place]
    for place in range(journal.shares):
        work.shares[work.saved_shares[place].index] = work.saved_shares[place]
