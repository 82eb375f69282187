import math

import pytest

from offboard import InputError, Wind


@pytest.mark.parametrize("given", [[(math.nan, 0, 0)], [(0, math.inf, 0)], [(5, 0)], [(5, 0, 0), math.nan]])
def test_a_wind_that_no_plan_could_use_is_refused(given):
    with pytest.raises(InputError, match="the wind"):
        Wind(*given)
