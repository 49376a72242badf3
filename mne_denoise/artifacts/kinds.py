"""The guard of each artifact."""

from .eyes import guard as eyes
from .guard import Guard
from .mains import guard as mains
from .muscle import guard as muscle
from .pulse import guard as pulse

GUARDS: dict[str, Guard] = {"eyes": eyes, "mains": mains, "muscle": muscle, "pulse": pulse}
