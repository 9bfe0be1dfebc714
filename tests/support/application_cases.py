"""Lists of the kinds that applications send. They are made up, with model-labelled answers."""

from typing import NamedTuple

PAGE = (
    "The office opens at nine on weekdays. Parking is behind the east building. "
    "Lunch is served on the second floor."
)
OTHERS = ["Invoices are paid at the end of each month.", "The printer needs new toner."]
FOOTER = (
    "This message is confidential and meant only for its addressee. Northwind Ltd is registered "
    "in England. Please think of the environment before you print this message."
)
CHORES = [
    "sweeps the yard and checks the fences along the lower field before the others arrive for work",
    "counts the sacks of flour in the store room and writes the total into the green account book",
    "oils the hinges of every gate on the estate and replaces any bolt that has begun to rust",
    "carries the post to the village and brings back the newspapers for the people in the house",
    "waters the tomatoes in the glasshouse and opens its windows whenever the morning is warm",
]
DAYS = ["Monday", "Tuesday", "Thursday", "Friday"]


class Case(NamedTuple):
    query: str
    passages: list[str]
    answer: int


def chunk(number, late_sentence=""):
    """About 350 tokens, with `late_sentence` as its tenth sentence."""
    sentences = [
        f"On {DAYS[(number + n) % 4]} worker {number + n} {CHORES[(number + n) % 5]}."
        for n in range(13)
    ]
    return " ".join(filter(None, [*sentences[:9], late_sentence, *sentences[9:]]))


def record(room, fact):
    return f"Northwind facilities record. Building: east. Floor: second. Room: {room}. Note: {fact}"


def shelves(answer):
    things = ["rope", "paint", "nails", "glue", "wire"]
    lines = [f"Shelf {number} holds {things[number % 5]}." for number in range(100)]
    return [*lines[:answer], "The lift is repaired by the engineer.", *lines[answer + 1 :]]


CASES = {
    "editions": Case(
        "what is the wifi password for guests",
        [PAGE, *OTHERS, f"{PAGE} The wifi password for guests is bluefinch."],
        3,
    ),
    "templated records": Case(
        "where is the defibrillator kept",
        [
            *(record(room, "nothing is stored here.") for room in range(1, 12)),
            record(12, "the defibrillator is kept here."),
        ],
        11,
    ),
    "boilerplate": Case(
        "when does the ferry leave",
        [
            *(f"{line} {FOOTER}" for line in ("Thank you.", "See you soon.", "Noted.", *OTHERS)),
            f"The ferry leaves at noon. {FOOTER}",
        ],
        5,
    ),
    "late in a chunk": Case(
        "who repairs the lift",
        [chunk(0), chunk(1), chunk(2, "The lift is repaired by the engineer."), chunk(3)],
        2,
    ),
    "deep in the list": Case("who repairs the lift", shelves(80), 80),
}
