FROM python:3.13-slim AS build
# "extras" adds Parquet, xlsx, HTML reports and calibration.
ARG REQUIREMENTS=serve
WORKDIR /src
COPY requirements requirements
RUN python3 -m venv /opt/tailscore
RUN /opt/tailscore/bin/pip install --no-cache-dir --no-deps --requirement requirements/${REQUIREMENTS}.txt
COPY pyproject.toml README.md ./
COPY alembic alembic
COPY app app
RUN /opt/tailscore/bin/pip wheel --no-cache-dir --no-deps --wheel-dir dist .
RUN /opt/tailscore/bin/pip install --no-cache-dir --no-deps dist/*.whl

FROM python:3.13-slim
RUN useradd --uid 10001 --create-home tailscore
COPY --from=build /opt/tailscore /opt/tailscore
ENV PATH=/opt/tailscore/bin:$PATH
USER 10001
WORKDIR /home/tailscore
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["tailscore"]
CMD ["serve", "--host", "0.0.0.0"]
