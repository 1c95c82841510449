FROM python:3.11-slim-bookworm AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
COPY pyproject.toml setup.py README.md /src/
COPY kernels /src/kernels
COPY protocols /src/protocols
COPY service /src/service
RUN python -m venv /opt/raimd && /opt/raimd/bin/pip install --no-cache-dir '/src[hatanaka,metrics]'

FROM python:3.11-slim-bookworm
COPY --from=build /opt/raimd /opt/raimd
RUN useradd --uid 10001 --no-create-home --groups dialout raimd \
    && install -d -o raimd -g raimd /var/lib/raimd /var/cache/raimd
ENV PATH=/opt/raimd/bin:$PATH XDG_CACHE_HOME=/var/cache
USER 10001
HEALTHCHECK --interval=10s --timeout=8s --start-period=60s CMD ["raimd", "status"]
ENTRYPOINT ["raimd"]
CMD ["demo"]
