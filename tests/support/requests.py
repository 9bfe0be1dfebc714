from gccp.lm.prompt import Field, Prompt
from gccp.lm.requests import Generation, Labels, Likelihood

QUERIES = ["do goldfish grow", "what is the boiling point of water at sea level"]
PASSAGES = [
    "Goldfish keep growing all their lives.",
    "",
    "Water boils at 100 degrees Celsius. " * 9,
    "A fish.",
    "A bird.",
]


def prompt(query, passage):
    return Prompt(
        ("Query: ", Field(query, 128), "\nPassage: ", Field(passage, 128), "\nAnswer:"), query
    )


def whole(prompt):
    return prompt.render(lambda field: field.text)


def mixed_requests():
    prompts = [prompt(query, passage) for query in QUERIES for passage in PASSAGES]
    return [
        *(Labels(asked, ("no", "yes")) for asked in prompts),
        *(Labels(asked, ("B", "A"), "Passage") for asked in prompts[:3]),
        *(Labels(asked, ("0", "1", "2", "3", "4")) for asked in prompts[:3]),
        Labels(prompts[0], ("not relevant at all", "highly relevant")),
        *(Likelihood(asked, Field(asked.query, 128)) for asked in prompts[2:7]),
    ]


def generations():
    return [Generation(prompt(QUERIES[0], passage), 12) for passage in PASSAGES]


def ask(lm, requests):
    return lm.answer(requests, lambda _: None)


def flat(answers):
    return [logprob for answer in answers for logprob in answer.logprobs]
