# From the repository's root:
#   docker build -f deploy/Dockerfile -t rtsced .
#   docker build -f deploy/Dockerfile -t rtsced-sim --target simulator .

# Any glibc Linux with sh, and python3 (3.11 or later) with venv.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS dependencies
ENV PIP_NO_CACHE_DIR=1 PIP_ONLY_BINARY=:all: PIP_CONSTRAINT=/src/constraints.txt
WORKDIR /src
COPY constraints.txt pyproject.toml deploy/image/install.py ./
RUN python3 -m venv /opt/tools \
 && python3 -m venv --without-pip /opt/rtsced \
 && /opt/tools/bin/pip install hatchling \
 && /opt/tools/bin/python install.py /opt/rtsced

FROM dependencies AS simulator-dependencies
RUN /opt/tools/bin/python install.py /opt/rtsced --extra sim --prefix /opt/extra

FROM dependencies AS installed
COPY . .
RUN /opt/tools/bin/pip wheel --no-deps --no-build-isolation --wheel-dir /wheels . \
 && /opt/tools/bin/pip --python /opt/rtsced/bin/python install --no-deps --no-compile /wheels/*.whl \
 && sh deploy/image/finish.sh

FROM ${BASE_IMAGE} AS runtime
LABEL org.opencontainers.image.title="rtsced" org.opencontainers.image.licenses="MIT"
# Group 0 may write too, for platforms that choose the user's id themselves.
RUN install -d -o 10001 -g 0 -m 770 /var/lib/rtsced
ENV PATH=/opt/rtsced/entrypoints:$PATH RTSCED_DATA_DIR=/var/lib/rtsced RTSCED_HTTP_PORT=8080
USER 10001:10001

FROM runtime AS simulator
ENTRYPOINT ["rtsced-sim"]
CMD ["feed"]
COPY --from=installed /opt/rtsced /opt/rtsced
COPY --from=simulator-dependencies /opt/extra/lib /opt/rtsced/lib

# The last target is the default.
FROM runtime AS worker
VOLUME /var/lib/rtsced
EXPOSE 8080
HEALTHCHECK --interval=15s --timeout=10s --start-period=60s CMD ["rtsced-health"]
ENTRYPOINT ["rtsced"]
CMD ["serve"]
COPY --from=installed /opt/rtsced /opt/rtsced
