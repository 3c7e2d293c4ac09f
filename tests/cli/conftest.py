from studies import (  # noqa: F401
    assert_right,
    originals,
    run,
    study,
)
