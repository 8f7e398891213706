import numpy as np
import pytest

from reservesweep.reserving.fitting import fit_sample
from reservesweep.reserving.models.aggregate.incurred import INCURRED
from reservesweep.reserving.sample import Sample
from reservesweep.reserving.streams import Streams
from tests.reserving.models.aggregate.support import asking_for, fitted, triangle_of

_ = np.nan
# Incurred amounts grow by a quarter and then stay: the ultimates are 100, 200 and 50.
DATA = triangle_of(
    [[20, 40, 30], [40, 80, _], [30, _, _]], case=[[60, 40, 10], [120, 80, _], [10, _, _]]
)


def test_the_whole_reserve_is_the_ultimate_less_paid_and_says_what_lies_past_the_last_lag():
    estimates = fitted("incurred", DATA)
    assert estimates.by_origin.reserve[0].tolist() == pytest.approx([10, 80, 20])
    # The second lag pays half of what is outstanding, and the third three quarters.
    assert estimates.details == {"ultimate": 350, "after_last_lag": 10 + 20 + 2.5}
    assert "32 of it is paid after the last lag" in estimates.diagnostics.notes[0]


@pytest.mark.parametrize(("tail", "late"), [(True, [10, 20, 2.5]), (False, [0, 0, 0])])
def test_the_tail_is_the_last_column_of_the_payments_if_it_is_asked_for(tail, late):
    streams = Streams.of(1, "fit", range(1))
    (payments,) = fit_sample(Sample.of(DATA), INCURRED, streams, payments=True, tail=tail).payments
    np.testing.assert_allclose(payments[:, :-1], [[0, 0, 0], [0, 0, 60], [0, 10, 7.5]])
    np.testing.assert_allclose(payments[:, -1], late)


def test_without_the_tail_only_payments_up_to_the_last_lag_count():
    assert fitted("incurred:tail=no", DATA).by_origin.reserve[0].tolist() == [0, 60, 17.5]


def test_a_backtest_of_some_cells_gets_their_payments_alone():
    assert fitted("incurred", asking_for(DATA, 1)).by_origin.reserve[0].tolist() == [0, 60, 10]
