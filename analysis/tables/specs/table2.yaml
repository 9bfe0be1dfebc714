# The paper's Table 2.
caption: PAGC against the comparative methods.
rows: [bm25, rule, rankgpt, prp-allpair, prp-heapsort, prp-graph, setwise, pagc-qyg, pagc-qsg]
datasets: [dl19, dl20, TREC DL, covid, robust04, touche, scifact, signal, news, dbpedia, nfcorpus, BEIR, others]
missing: dash
