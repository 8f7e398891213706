# One image for the scheduler, the workers and the runner. From the repository's root:
#   docker build --file docker/Dockerfile --tag reservesweep .
# BASE may be any Debian-like image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# To build offline, fill a folder wheels/ and pass "--no-index --find-links /src/wheels".
ARG PIP_OPTIONS=""
COPY . /src
RUN python3 -m venv /opt/reservesweep \
    && /opt/reservesweep/bin/pip install --quiet --no-cache-dir ${PIP_OPTIONS} /src

FROM ${BASE}
COPY --from=build /opt/reservesweep /opt/reservesweep
RUN useradd --uid 1000 --create-home reservesweep \
    && install --directory --owner reservesweep --group reservesweep /data
# A worker computes on one thread, and keeps the memory of its temporary arrays.
ENV PATH=/opt/reservesweep/bin:/usr/local/bin:/usr/bin:/bin \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1 \
    MALLOC_TRIM_THRESHOLD_=67108864 \
    MALLOC_MMAP_THRESHOLD_=33554432
USER 1000:1000
# Spare each new container the compilation. One on another kind of processor compiles for itself.
RUN reservesweep run --simulator lifecycle --theta 20 --replicates 1 --workers 0 \
        --models claim-regression,claim-states,open-claims --db /tmp/first.duckdb >/dev/null \
    && rm -rf /tmp/first.duckdb*
WORKDIR /data
CMD ["reservesweep", "--help"]
