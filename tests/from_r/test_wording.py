import pytest

from pyspde_ng.r_session.wording import in_r_terms


@pytest.mark.parametrize(
    ("python", "r"),
    [
        ('as in coords=("lon", "lat").', 'as in coords = c("lon", "lat").'),
        (
            "give censored=True, or hold it with fixed=.",
            "give censored = TRUE, or hold it with fixed =.",
        ),
        ('as in priors={"range": (5, 0.5)}.', "as in priors = list(range = c(5, 0.5))."),
        ('Give {"sigma:elev": 1}', 'Give list("sigma:elev" = 1)'),
        ("such as the rows [3, 50].", "such as the rows c(3, 50)."),
        ("n=0 cannot be used", "nsim = 0 cannot be used"),
        (
            "The mesh's edges are NaN. check() says why.",
            "The mesh's edges are NA. spde_check() says why.",
        ),
        ("the mesh's None, the sites' True", "the mesh's NULL, the sites' TRUE"),
    ],
)
def test_python_syntax_becomes_r_syntax(python, r):
    assert in_r_terms(python) == r


@pytest.mark.parametrize(
    "message",
    [
        "The column 'True n=None' has 3 values (1 in 'dict').",
        "The formula \"y ~ I(g == 'NaN')\" names `check()`.",
        "The estimate of g[T.None] is at a limit, by the score test (p = 0.76).",
    ],
)
def test_the_users_own_text_is_left_alone(message):
    assert in_r_terms(message) == message
