FROM python:3.11-slim AS build
WORKDIR /source
COPY . .
RUN python -m venv /opt/forewatch \
 && /opt/forewatch/bin/pip install --no-cache-dir --constraint requirements.lock '.[parquet]'

FROM python:3.11-slim
COPY --from=build /opt/forewatch /opt/forewatch
RUN useradd --uid 10001 --create-home forewatch \
 && install --directory --owner forewatch --group forewatch /data /data/inbox
ENV PATH=/opt/forewatch/bin:$PATH \
    NUMBA_CACHE_DIR=/data/.cache/numba \
    MPLCONFIGDIR=/data/.cache/matplotlib
USER 10001
WORKDIR /data
RUN forewatch init
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=30s --timeout=10s --start-period=120s \
  CMD ["python", "-c", "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/healthz')"]
CMD ["forewatch", "run"]
