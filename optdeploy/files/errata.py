"""The faults of earlier releases that can have put a wrong bound into a stored result."""

from optdeploy.core import Instance


def fault_in_proofs(instance: Instance, version: str) -> str:
    """Why that release's bounds and proofs of infeasibility cannot be trusted here. Empty if they can."""
    if version == "0.1.0":
        return "optdeploy 0.1.0 proved some wrong bounds"
    return instance.definition.erratum(instance, version)


def fault_in_values(instance: Instance, version: str, beside_user_code: bool) -> str:
    """The same for an objective that was stored without its solution, and so cannot be checked again."""
    if version == "0.1.0":
        return "optdeploy 0.1.0 accepted some plans that break a rule"
    if version == "0.2.0" and beside_user_code and (instance.data or instance.links or instance.floor):
        return "in optdeploy 0.2.0 a user's method could change such an instance"
    return ""


def trusted_users_bounds(version: str) -> bool:
    """Whether a result of that release can hold the bound that a user's function claimed."""
    return version in ("0.1.0", "0.2.0")
