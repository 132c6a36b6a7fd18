"""The self-contained HTML report: analyses give tables and figures, which `document` lays out."""
