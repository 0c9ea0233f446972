# One image for the rainlib command, the Prefect server and worker, and Dask. See docs/deploy.md.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS packages
ENV PATH=/opt/rainlib/venv/bin:$PATH \
    VIRTUAL_ENV=/opt/rainlib/venv

# pyhdf has a wheel only for x86-64. Elsewhere it is compiled against Debian's HDF4.
# hadolint ignore=DL3008
RUN if [ "$(uname -m)" != x86_64 ]; then \
        apt-get update \
        && apt-get install --yes --no-install-recommends gcc libc6-dev libhdf4-dev \
        && rm -r /var/lib/apt/lists/*; \
    fi

WORKDIR /opt/rainlib
COPY pyproject.toml ./
COPY infra/constraints.txt infra/
# hadolint ignore=DL3013
RUN python3 -m venv venv \
    && pip install --no-cache-dir --constraint infra/constraints.txt uv \
    && INCLUDE_DIRS=/usr/include/hdf \
    uv pip install --no-cache --compile-bytecode --constraint infra/constraints.txt --requirement pyproject.toml

FROM ${BASE}
ENV PATH=/opt/rainlib/venv/bin:$PATH \
    VIRTUAL_ENV=/opt/rainlib/venv

# hadolint ignore=DL3008
RUN if [ "$(uname -m)" != x86_64 ]; then \
        apt-get update \
        && apt-get install --yes --no-install-recommends libhdf4-0 \
        && rm -r /var/lib/apt/lists/*; \
    fi

WORKDIR /opt/rainlib
COPY --from=packages /opt/rainlib ./
COPY . source/
RUN uv pip install --no-cache --no-deps ./source \
    && python -m compileall -q venv/lib/python3*/site-packages/rainlib venv/lib/python3*/site-packages/flows \
    && cp source/infra/* infra/ \
    && rm -r source \
    && useradd --create-home --uid 1000 rainlib \
    && install -d -o rainlib -g rainlib cache /home/rainlib/.prefect

# numba keeps kernels by CPU model. Naming one makes the build machine's kernels good wherever the image runs.
# The pinned numba knows a source file by its content, so the rounding of file times in layers does no harm.
ARG CPU=generic
ENV NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/opt/rainlib/cache/kernels \
    RAINLIB_CACHE=/opt/rainlib/cache \
    OMP_NUM_THREADS=1 \
    MALLOC_TRIM_THRESHOLD_=67108864 \
    MALLOC_MMAP_THRESHOLD_=4194304 \
    MALLOC_ARENA_MAX=1 \
    DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED=False \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/rainlib/.prefect/ui \
    HOME=/home/rainlib

USER 1000:1000
WORKDIR /home/rainlib
RUN python -c "import pyhdf.SD; from rainlib.pipeline.warm import warm_up; warm_up()"

CMD ["rainlib", "--help"]
