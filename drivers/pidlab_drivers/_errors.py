"""What can go wrong with an instrument. Every message begins with the instrument's name."""


class InstrumentError(Exception):
    """Base of all instrument faults."""


class LinkError(InstrumentError):
    """The port or socket cannot be opened, or has failed."""


class LinkTimeoutError(LinkError):
    """No whole reply came in time."""


class ReplyError(InstrumentError):
    """The reply is not of the form that the command has."""


class RefusedError(InstrumentError):
    """The instrument answered that it will not carry out the command."""


class OperatorNeededError(InstrumentError):
    """A person has been asked to do something, and has not yet confirmed it."""


class IdentityError(InstrumentError):
    """Another instrument than the expected one is at this address."""


class ReadBackError(InstrumentError):
    """The instrument accepted a command, but does not report the commanded state."""
