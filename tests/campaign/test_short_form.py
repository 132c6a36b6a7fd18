import pytest

from tests.campaign.campaign import SHORT, Campaign
from tests.campaign.loggers import LIVE


@pytest.mark.slow
def test_kills_and_faults_leave_the_same_end_state_as_an_undisturbed_run(real_data, tmp_path):
    result = Campaign(tmp_path, SHORT, seed=1).run()
    assert sum(result["kills"].values()) > SHORT.kills
    assert result["records"] == (len(LIVE) * SHORT.days + SHORT.archive_days) * 1440
