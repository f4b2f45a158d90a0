"""Sums of terms through `minimize`."""

from .terms_instances import PROBLEMS


class Terms:
    params = tuple(PROBLEMS)
    param_names = ("row",)

    def setup(self, row: str) -> None:
        self.instance = PROBLEMS[row].make(0)

    def time_solve(self, row: str) -> None:
        PROBLEMS[row].solve(self.instance)

    def peakmem_solve(self, row: str) -> None:
        PROBLEMS[row].solve(self.instance)

    def track_iterations(self, row: str) -> int:
        return PROBLEMS[row].solve(self.instance).nit
