FROM python:3.12-slim

COPY . /src
RUN pip install --no-cache-dir --constraint /src/constraints.txt '/src[nats]' && rm -rf /src

# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --create-home --uid 10001 pmah \
    && install -d -o pmah -m 700 /ward/keys/ward /ward/keys/bed1 /ward/keys/bed2 /ward/keys/bed3 /ward/keys/bed4 \
        /ward/keys/users /ward/keys/operator /ward/keys/prometheus /ward/record /ward/metrics

USER 10001
RUN python -m pmah.precompile
WORKDIR /ward
EXPOSE 8400
CMD ["pmah", "ward"]
