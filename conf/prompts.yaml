# Labels run from least to most relevant. For a T5, their letter case must match the template's.
qg:
  template: "Passage: {doc}\nPlease write a question based on this passage."
rg-yn:
  template: "Passage: {doc}\nQuery: {query}\nIs the passage relevant to the query? Answer 'yes' or 'no'"
  labels: ["no", "yes"]
  prefix: ""
rg-s:
  template: "From a scale of 0 to 4, judge the relevance between the query and the document.\nQuery: {query}\nDocument: {doc}\nOutput:"
  labels: ["0", "1", "2", "3", "4"]
  prefix: ""
# The pairwise methods use this too, with the rival passage as {anchor}.
gccp:
  template: "Given a query \"{query}\", which of the following two passages is more relevant to the query?\n\nPassage A: \"{doc}\"\n\nPassage B: \"{anchor}\"\n\nOutput Passage A or Passage B:"
  labels: [B, A]
  prefix: Passage
# Here the labels name the passages, in the order shown.
setwise:
  template: "Given a query \"{query}\", which of the following passages is the most relevant one to the query?\n\n{passages}\n\nOutput only the passage label of the most relevant passage:"
  passage: "Passage {label}: \"{doc}\""
  labels: [A, B, C, D, E, F, G, H, I, J]
  prefix: Passage
permutation:
  template: "Query: {query}\n\nHere are {count} passages, each with a number.\n\n{passages}\n\nOrder all {count} passages from most to least relevant to the query. Answer with the numbers alone, as in [2] > [1].\nOrder:"
  passage: "[{label}] {doc}"
selection:
  template: "Query: {query}\n\nHere are {count} passages, each with a number.\n\n{passages}\n\nChoose the {wanted} passages that are most relevant to the query. Answer with exactly {wanted} numbers and nothing else, as in [2], [1].\nChosen:"
  passage: "[{label}] {doc}"
# HyDE's prompts, by the dataset's _genre_.
synthetic:
  general: "Please write a passage to answer the question.\nQuestion: {query}\nPassage:"
  science: "Please write a scientific paper passage to answer the question.\nQuestion: {query}\nPassage:"
  claim: "Please write a scientific paper passage to support/refute the claim.\nClaim: {query}\nPassage:"
  news: "Please write a news passage about the topic.\nTopic: {query}\nPassage:"
