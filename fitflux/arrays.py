"""Type aliases for the arrays that every layer passes around."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A float or an array that broadcasts. NumPy's stubs cannot follow arithmetic on that union.
Numeric: TypeAlias = Any
