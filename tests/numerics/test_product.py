import numpy as np
import pytest

from rfcode.numerics.product import Product
from rfcode.numerics.simd import padded, padded_copy


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1, 1, 1), (7, 33, 130), (8, 256, 128)])
def test_product(shape, dtype):
    rng = np.random.default_rng(0)
    blocks, matrix = rng.standard_normal(shape[:2]), rng.standard_normal(shape[1:])
    out = padded((shape[0], shape[2]), dtype)
    Product(matrix, dtype)(padded_copy(blocks, dtype), out)
    np.testing.assert_allclose(out[:, : shape[2]], blocks @ matrix, atol=500 * np.finfo(dtype).eps)
