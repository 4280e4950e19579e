"""The choice of parents, with made-up outcomes in place of climbs."""

from pncray.codes.quasi_cyclic import QuasiCyclic
from pncray.studies.jobs import load_job
from pncray.studies.search.evolution import Evolution
from pncray.studies.search.orders import Gauge, Outcome


def parents_by_z(needs, units):
    """`needs[z](climbs)` is the Es/N0 that the niche of that Z needs after so many climbs."""
    evolution, parents = Evolution(load_job({"kind": "search", "n": 128, "k": 64})), []
    while evolution.done < units:
        if isinstance(order := evolution.orders[0], Gauge):
            evolution.take_in(Outcome(None, 1.5, 1, 0, slope=4))
            continue
        like = order.design or order.niche
        z = like.z if like else list(needs)[order.number % len(needs)]
        parents += [z] * bool(like)
        needed = needs[z](parents.count(z))
        code = QuasiCyclic(z, 64, 128, (), ((0, 0, order.number),) * (400 // z))
        evolution.take_in(Outcome(code, needed, 1, 0, waterfall_db=needed))
    return parents


def test_a_niche_that_starts_behind_and_ends_ahead_takes_over():
    parents = parents_by_z({32: lambda _: 2, 16: lambda climbs: max(2.1 - climbs / 250, 1.9)}, 400)
    assert parents[-100:].count(16) > 2 * parents[-100:].count(32)


def test_a_niche_that_is_far_behind_costs_next_to_nothing():
    assert parents_by_z({32: lambda _: 2, 8: lambda _: 2.4}, 400).count(8) < 4
