import time

import pytest

from bareme.core.language import language, speaking
from bareme.core.sql import Database
from bareme.core.threads import on_all_cores


def test_results_keep_their_order_when_the_first_part_is_the_slowest():
    def work(part):
        time.sleep(0.05 if part == 0 else 0)
        return part

    assert list(on_all_cores(work, range(100))) == list(range(100))


def test_the_error_of_a_part_is_raised_in_the_language_of_the_run():
    def work(part):
        raise ValueError(language())

    with speaking("fr"), pytest.raises(ValueError, match=r"^fr$"):
        list(on_all_cores(work, range(3)))


@pytest.mark.parametrize("amounts", [[1e16, 0.25, -1e16], [0.25, 1e16, -1e16], [1e16, -1e16, 0.25]])
def test_an_exact_sum_does_not_depend_on_the_order(amounts):
    assert Database().value("select exact_sum(a) from unnest($amounts::double[]) t(a)", amounts=amounts) == 0.25
