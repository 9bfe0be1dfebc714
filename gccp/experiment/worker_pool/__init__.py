"""Local processes that share a run's queries, with one copy of the model each.

A worker is two processes. One holds the weights and does nothing but compute. The other tokenises,
builds anchors and keeps the cache, for one chunk of queries while the device has another. Threads
would not do: Python runs one at a time, and a forward pass on a GPU needs it all the while.
"""
