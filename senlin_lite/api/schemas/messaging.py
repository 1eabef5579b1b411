"""The built-in queue, within Zaqar's default limits."""

from senlin_lite.api.schemas.common import any_of, integer, text
from senlin_lite.hooks.zaqar import MAX_TTL, MIN_TTL
from senlin_lite.model.fields import boolean, lenient

MAX_POST_BYTES = 256 * 1024

LIMIT = integer("The most messages to return.", minimum=1, maximum=20, default=10)
MESSAGE = lenient(
    "body",
    ttl=integer("Seconds until it expires.", minimum=MIN_TTL, maximum=MAX_TTL, default=3600),
    delay=integer("Seconds until it can be read.", minimum=0, maximum=900),
)

POST = lenient("messages", messages={"type": "array", "items": MESSAGE, "minItems": 1})
LIST = lenient(
    limit=LIMIT,
    marker=text("From the link to the next page."),
    echo=boolean("Also list this client's own messages.", default=False),
    include_claimed=boolean("Also list claimed messages.", default=False),
    ids=any_of("Only these messages; ids between commas."),
)
DELETE_MANY = lenient(
    ids=any_of("These messages; ids between commas."),
    pop=integer("Take this many messages and return them.", minimum=1, maximum=20),
)
DELETE_ONE = lenient(claim_id=text("The claim that holds the message."))
CLAIM = lenient(
    ttl=integer("Seconds that the claim lasts.", minimum=60, maximum=43200, default=300),
    grace=integer("Seconds that its messages outlive it.", minimum=60, maximum=43200, default=60),
)
CLAIM_QUERY = lenient(limit=LIMIT)
