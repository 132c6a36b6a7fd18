import numpy as np

from gateway.common.layout import Layout
from gateway.common.records import Parsed, Records
from gateway.ingest.admission import Admission
from tests.support.parts import SITE


def test_a_source_s_first_record_tells_of_a_mapped_column_that_it_lacks(project, caplog):
    source = 'sources.cable = { type = "serial", port = "loop://" }'
    pipeline = project.configure(f"[stations.misspelt]\n{SITE}{source}").pipeline()
    records = Records(Layout(("ghi_Avg",), ("",)), np.array([1_600_000_020_000_000]), np.array([[500.0]]))
    Admission(pipeline).admit("misspelt", "cable", Parsed([records]))
    assert "misspelt/cable: there is no column 'ghi' for ghi; did you mean 'ghi_Avg'?" in caplog.text
    assert pipeline.inventory("misspelt").stored == 1
