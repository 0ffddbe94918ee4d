"""Any number of groups. docs/method.md states the method, and `../clustering.py` has the whole path.

`detection.py` finds the groups in four steps: propose, split, join, and test against chance. They rest on
`likelihood.py`, `dendrogram.py` and `chance.py`. If the number is given, `components.py` shares it among the
components, and `given_k.py` divides each.
"""
