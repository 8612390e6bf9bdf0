"""Takes a Pyomo model to HiGHS, CP-SAT or SCIP. Knows no problem.

Solvers run in a child process that reports each solution and bound as it is found. Ending that process
keeps a time limit, answers Ctrl-C and survives a crash, whatever the solver is doing.
"""
