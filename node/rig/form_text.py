"""A problem in the words of a form, which has fields, but no file, lines or TOML."""

from node.rig.problems import Problem


def form_text(problem: Problem) -> str:
    return f"{problem.cause[:1].upper()}{problem.cause[1:]}. {problem.cure}"
