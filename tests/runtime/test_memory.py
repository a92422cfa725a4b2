"""With too little memory a call raises. A failed allocation in the core would abort the process."""

import sys

import pytest

from processes import run_alone

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it sets Linux's limits")

# Each sets up `call`, which takes more memory than the limits below allow.
CALLS = {
    "regressor": """
from sklearn.linear_model import Ridge
regressor = lcp.LocalizedRegressor(Ridge(), random_state=0).fit(X[:1000], y[:1000])
call = lambda: regressor.predict_interval(X)
""",
    "classifier": """
from sklearn.naive_bayes import GaussianNB
classifier = lcp.LocalizedClassifier(GaussianNB(), random_state=0).fit(X[:1000], y[:1000] > 0)
call = lambda: classifier.predict_set(X)
""",
    "quantile": """
values = np.tile(X[:, 0], 3)
call = lambda: lcp.weighted_quantile(values, values, 0.5)
""",
    "stream": """
stream = lcp.Stream(X[:300, 0], y[:300], localizer=lcp.KNN(50))
many = np.tile(X[:, 0], 3)
call = lambda: stream.threshold(many)
""",
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_raises_or_works(name):
    run_alone(f"""
import resource
X = rng.random((1_000_000, 2))
y = X[:, 0] * rng.normal(size=len(X))
{CALLS[name]}
refusals = 0
for megabytes in (30, 60, 90):
    if (child := os.fork()) == 0:
        signal.alarm(100)
        used = int(open("/proc/self/statm").read().split()[0]) * os.sysconf("SC_PAGE_SIZE")
        resource.setrlimit(resource.RLIMIT_AS, (used + megabytes * 2**20, -1))
        try:
            with lcp.config(n_jobs=2):
                call()
        except (MemoryError, ValueError) as error:
            assert isinstance(error, MemoryError) or "GiB of memory" in str(error)
            os._exit(7)
        os._exit(0)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if code == 0:
        break
    assert code == 7, f"the exit code is {{code}} with {{megabytes}} MB"
    refusals += 1
assert refusals
""")
