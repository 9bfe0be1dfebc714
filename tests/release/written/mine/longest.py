from gccp.anchors.base import Summary


class Longest(Summary):
    def __init__(self, m):
        self.m = m

    def summarise(self, passages):
        return max(passages[: self.m], key=len)
