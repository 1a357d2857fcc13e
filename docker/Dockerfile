# Build from the repository's root: docker build -f docker/Dockerfile -t inlier .
FROM python:3.11.13-slim-bookworm AS base

# Numba uses a cached kernel only on the processor that it was compiled for. Naming one here, for the
# build and for every run, keeps the kernels valid on any machine of this architecture.
ARG CPU=generic
ENV NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES="" \
    PATH=/opt/inlier/venv/bin:${PATH}

FROM base AS build
WORKDIR /src
COPY pyproject.toml README.md LICENSE ./
COPY connectors connectors
COPY explainer explainer
COPY monitor monitor
COPY docker/install.sh docker/compile_kernels.py docker/
RUN sh docker/install.sh /opt/inlier

FROM base
COPY --from=build /opt/inlier /opt/inlier
COPY docker/entrypoint.sh docker/healthcheck.py docker/feed.py /opt/inlier/
ENV NUMBA_CACHE_DIR=/tmp/inlier-kernels \
    INLIER_METRICS_HOST=0.0.0.0 \
    PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /tmp
EXPOSE 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "/opt/inlier/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/inlier/entrypoint.sh"]
CMD ["run"]
