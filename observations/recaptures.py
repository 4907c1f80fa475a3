from .surveys import EstimatesSpec as RecapturesSpec

__all__ = ["RecapturesSpec"]
