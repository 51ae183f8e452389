"""The paper's steps as DataFrame joins and GraphFrames Pregel walks. Read it in this order.

steps.py        Algorithm 1's steps, each a few calls into the files below
agreement.py    what two answers have in common (Eq. 1, 5), and confidence (Eq. 10)
malicious.py    the +malicious and -malicious walks (Eq. 12, 13)
supportive.py   the +supportive and -supportive walks (Eq. 6 to 9)
walk.py         handing a walk to GraphFrames

cooccurrences.py corrects the supportive edges of sources that share several objects, and sides.py has column helpers.
"""
