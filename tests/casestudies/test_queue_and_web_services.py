"""Published figures (Matos 2011, §5.3 and §6.1), and references from high-precision arithmetic."""

from figures import case, close, digits, last_digit, rows

import hiersens as hs

# λ; the value and its derivatives for λ and μ; then the three as published.
QUEUE = """
full 3 0.0992647058824 0.069339316609 -0.0416035899654 0.099 0.069 -0.042
full_at_2 3 0.0981163532174 0.0688134943685 -0.0401293104644 0.098 0.068 -0.040
cost 3 3.63970588235 1.99097102076 -1.19458261246 3.640 1.991 -1.195
cost_at_2 3 3.60725616928 1.97960734309 -1.15501936073
time_full 3 0.139863718547 0.101529002579 -0.0496436039697
total_cost 3 5.45539085746 3.06606958028 -1.48781745194
full 6 0.321907600596 0.068363387608 -0.0820360651296 0.322 0.068 -0.082
full_at_2 6 0.321082640306 0.0687631754541 -0.0814420315228 0.321 0.069 -0.081
cost 6 9.12071535022 1.48986875918 -1.78784251101 9.121 1.490 -1.788
"""
AGENT = """
-0.12546 -0.1254646 m_ai
-0.11360 -0.113605002 m_rep m_init
-0.11204 -0.112046786 m_ht
-0.08035 -0.0803589507 m_a1 m_a2
-0.01262 -0.012629713 mr_ai
-0.01104 -0.011041913 mr_ht
"""


def test_queue():
    for measure, arrival, *figures in rows(QUEUE):
        ranking = hs.rank(case("queue").with_values({"λ": arrival}), measure, by="auto")
        found = [ranking.value, ranking["λ"].derivative, ranking["μ"].derivative]
        assert ranking.by == "unscaled"
        assert found == close(list(map(float, figures[:3])))
        assert found[: len(figures) - 3] == list(map(last_digit, figures[3:]))


def test_travel_agent_with_restarts():
    ranking = hs.rank(case("travel_agent"), by="auto")
    assert ranking.by == "unscaled"
    assert (ranking.value, ranking.value) == (digits("0.558"), close(0.557791136331))
    for published, reference, *names in rows(AGENT):
        for name in names:
            assert ranking[name].derivative == digits(reference)
            assert ranking[name].derivative == last_digit(published)
    assert ranking["mr_init"].derivative == ranking["mr_rep"].derivative == 0


def test_travel_agent_without_restarts():
    ranking = hs.rank(case("travel_agent"), "R")
    expected = {"ai": 0.81, "ht": 0.81, "init": 0.729, "rep": 0.729, "a1": 0.405, "a2": 0.405}
    assert ranking.value == close(0.729)
    assert {name: ranking[f"r_{name}"].derivative for name in expected} == close(expected)
