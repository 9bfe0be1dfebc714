import numpy as np

from gccp.aggregation.matrix import ranks


def median_rank(scores):
    return -np.median(ranks(scores), axis=0)
