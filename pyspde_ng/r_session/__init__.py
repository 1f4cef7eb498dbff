"""The Python side of the R package pyspdeng, which runs it as a process of its own.

The two exchange files in a private folder. R writes `request.rds`, and reads `reply.rds` when that
appears, and `log` meanwhile. It writes `stop` to end the process, and `ended` says that it has.
R also holds a pipe to its standard input, which closes when R ends, and so ends it too.
"""

#: Rises when requests or replies change. `protocol` in r_package/R/python.R must equal it.
PROTOCOL = 3
