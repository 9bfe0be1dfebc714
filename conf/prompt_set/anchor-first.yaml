# @package _global_
# A decoder-only model then reads the anchor once for many documents. Its quality is unmeasured.
prompts:
  gccp:
    template: "Given a query \"{query}\", which of the following two passages is more relevant to the query?\n\nPassage A: \"{anchor}\"\n\nPassage B: \"{doc}\"\n\nOutput Passage A or Passage B:"
    labels: [A, B]
