# The paper's Table 3, with its time complexities and orders of calls.
caption: "Prompts sent. N: candidates, r: passes, s: step, k: documents to find."
headings: [Method, Time complexity, LLM calls]
rows:
  - {method: qg, name: [QG, O(1), O(N)]}
  - {method: rg-yn, name: [RG-YN, O(1), O(N)]}
  - {method: rg-s, name: ["RG-S(0,4)", O(1), O(N)]}
  - {method: rankgpt, name: [RankGPT, O(N), O(r N / s)]}
  - {method: prp-allpair, name: [PRP-Allpair, O(1), O(N² - N)]}
  - {method: prp-heapsort, name: [PRP-Heapsort, O(k log N), O(k log N)]}
  - {method: setwise, name: [Setwise-Heapsort, O(k log N), O(k log N)]}
  - {method: gccp, name: [GCCP, O(1), O(N)]}
  - {method: pagc-yg, name: ["PAGC, two components", O(1), O(2N)]}
  - {method: pagc-qyg, name: ["PAGC, three components", O(1), O(3N)]}
datasets: [TREC DL]
measures: none
costs: [prompts]
missing: dash
