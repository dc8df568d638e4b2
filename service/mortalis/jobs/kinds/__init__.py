"""One module for each kind of job, named as in `Submission.kind`. Only the worker imports them.

Each has `run(task) -> Draft`. A kind that is submitted in pieces also has `run_piece(task, piece) -> Bundle`, and its
`run` puts `task.pieces()` together. Either may be run twice, so neither stores anything itself.
"""
