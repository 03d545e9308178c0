"""The client's path in the first release. It is now `stenella_client`."""

from stenella_client import Client, Job, Problem, ServiceError

__all__ = ["Client", "Job", "Problem", "ServiceError"]
