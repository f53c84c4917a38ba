FROM python:3.11-slim-bookworm AS build

WORKDIR /source
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY examples examples
COPY solver solver
COPY service service
RUN python -m venv /opt/flowmend \
    && /opt/flowmend/bin/pip install --no-cache-dir --constraint constraints.txt .


FROM python:3.11-slim-bookworm

RUN useradd --uid 10001 --no-create-home flowmend \
    && install --directory --owner flowmend --mode 700 /data \
    && install --directory --owner flowmend --mode 755 /var/cache/flowmend
COPY --from=build /opt/flowmend /opt/flowmend

# On an address other than loopback it refuses to start until FLOWMEND_WRITE_KEYS is set.
ENV PATH=/opt/flowmend/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/flowmend \
    FLOWMEND_DATA_DIR=/data \
    FLOWMEND_HOST=0.0.0.0 \
    FLOWMEND_PORT=8000
USER 10001
WORKDIR /data

# The kernels are compiled for the processor that builds the image. On another model, a container compiles them again.
# Anybody may read them, so they also serve a container with a read-only root or another user.
RUN python -c "import flowmend; flowmend.warm_up()" && chmod -R a+rX /var/cache/flowmend

VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s \
    CMD ["python", "-c", "import http.client as h, os, sys; c = h.HTTPConnection('127.0.0.1', int(os.environ['FLOWMEND_PORT'])); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["flowmend"]
CMD ["serve"]
