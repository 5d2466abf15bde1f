import numba
import numpy as np

from metro_env.jit.decorators import kernel


def test_a_kernel_is_compiled_once_for_every_width_of_integer():
    @kernel
    def doubled(number):
        return 2 * number

    @numba.njit
    def total(narrow, wide):
        return doubled(narrow) + doubled(wide) + doubled(-1)

    assert total(np.int32(2**30), 2**40) == 2**31 + 2**41 - 2
    assert len(doubled.signatures) == 1
