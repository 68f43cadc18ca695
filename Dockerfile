# CPU:  docker build -t lesnet .
# CUDA: docker build -t lesnet --build-arg TORCH=cu130 .
FROM python:3.11-slim

ARG TORCH=cpu
ENV PIP_NO_CACHE_DIR=1 PATH=/opt/lesnet/bin:$PATH

COPY pyproject.toml constraints.txt README.md /src/
COPY configs /src/configs
COPY lesnet /src/lesnet
RUN python -m venv /opt/lesnet \
 && pip install --constraint /src/constraints.txt --index-url "https://download.pytorch.org/whl/${TORCH}" torch \
 && pip install --constraint /src/constraints.txt "/src[ica,mri,riemann]"

RUN useradd --create-home --uid 1000 lesnet && install -d -m 1777 /data /cache
USER lesnet
# Under /cache, so that `docker run --user` works too.
ENV LESNET_CACHE=/cache NUMBA_CACHE_DIR=/cache/numba MPLCONFIGDIR=/cache/matplotlib
# The image has no C compiler, which torch would need to build some CUDA kernels for a user's own network.
ENV TORCH_DISABLE_NATIVE_JIT=1
WORKDIR /data
ENTRYPOINT ["lesnet"]
CMD ["--help"]
