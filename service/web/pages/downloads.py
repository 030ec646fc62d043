"""Tables as workbooks. A page answers with its own when its address has `download`."""

from __future__ import annotations

from collections.abc import Mapping
from urllib.parse import quote

import pandas as pd
from fastapi.responses import Response

from service.reports.spreadsheets import workbook

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def as_download(name: str, content: bytes | Mapping[str, pd.DataFrame]) -> Response:
    plain = "".join(c if c.isalnum() or c in " ,-" else "-" for c in name)[:100]
    disposition = f"attachment; filename*=UTF-8''{quote(plain)}.xlsx"
    body = content if isinstance(content, bytes) else workbook(content)
    return Response(body, media_type=_XLSX, headers={"Content-Disposition": disposition})
