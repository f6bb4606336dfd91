# From the repository's root: docker build -f deploy/docker/Dockerfile -t fuimd:0.3.0 .
FROM python:3.12-slim

# Such as [demo] or [dask].
ARG EXTRAS=""
COPY pyproject.toml README.md LICENSE /src/
COPY fuimd /src/fuimd
RUN pip install --no-cache-dir "/src${EXTRAS}" \
    && rm -r /src \
    && NUMBA_CACHE_DIR=/opt/numba-seed python -c "from fuimd.engine.warm import warm_up_engine; from fuimd.daemon.input.record_batches import warm_up_batches; warm_up_engine(); warm_up_batches()" \
    && chmod -R a+rX /opt/numba-seed
COPY deploy/docker/entrypoint.sh /usr/local/bin/
RUN chmod 755 /usr/local/bin/entrypoint.sh

ENV NUMBA_SEED_DIR=/opt/numba-seed NUMBA_CACHE_DIR=/tmp/numba FUIMD_HTTP=0.0.0.0:9464
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["entrypoint.sh"]
CMD ["run"]
