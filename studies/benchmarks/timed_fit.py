"""The fit alone, timed under whichever fitflux is on the path. It serves speed.py.

python timed_fit.py STUDY SEED
"""

import json
import sys
import time

import numpy as np

import fitflux
from fitflux.inference import arviz_bridge
from fitflux.study.run import fit_constants


def timed(study: fitflux.Study) -> dict[str, float]:
    problem = fitflux.prepare(study)
    arviz_bridge.r_hat(np.random.default_rng(0).random((4, 100)))  # no one pays for the import
    began = time.process_time()
    _, samples = fit_constants(problem, cores=1)
    seconds = time.process_time() - began
    return {"seconds": seconds, "ess": samples.least_ess, "evaluations": samples.evaluations}


if __name__ == "__main__":
    study = fitflux.Study.load(sys.argv[1]).updated(sampler={"seed": int(sys.argv[2])})
    print(json.dumps(timed(study)))
