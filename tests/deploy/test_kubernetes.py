import re
import tomllib
from importlib.metadata import version

import pytest
import yaml
from kubernetes_validate.utils import ValidationError, validate

from rtsced_schemas import Rules
from tests.support.deploy import DEPLOY, read_yaml, serve_variables

KUSTOMIZATION = read_yaml("kubernetes/kustomization.yaml")
OBJECTS = {name: read_yaml(f"kubernetes/{name}") for name in KUSTOMIZATION["resources"]}
WORKERS = OBJECTS["workers.yaml"]["spec"]
POD = WORKERS["template"]["spec"]
[CONTAINER] = POD["containers"]
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()


@pytest.mark.parametrize("release", ["1.30", "1.37"])
def test_each_manifest_fits_the_strict_schema(release):
    files = {file.name for file in (DEPLOY / "kubernetes").iterdir()}
    assert files == {*OBJECTS, "kustomization.yaml"}
    for manifest in OBJECTS.values():
        assert validate(manifest, release, strict=True) == release


def test_the_schema_catches_a_misspelt_field():
    text = (DEPLOY / "kubernetes/workers.yaml").read_text()
    with pytest.raises(ValidationError, match="readOnlyRootFileSystem"):
        validate(yaml.safe_load(text.replace("Filesystem", "FileSystem")), "1.37", strict=True)


def test_two_workers_have_their_own_ids_and_journals():
    assert WORKERS["replicas"] == 2
    [worker_id] = [each for each in CONTAINER["env"] if each["name"] == "RTSCED_WORKER_ID"]
    assert worker_id["valueFrom"]["fieldRef"]["fieldPath"] == "metadata.name"
    mounts = {mount["name"]: mount["mountPath"] for mount in CONTAINER["volumeMounts"]}
    [claim] = WORKERS["volumeClaimTemplates"]
    assert f"RTSCED_DATA_DIR={mounts[claim['metadata']['name']]} " in DOCKERFILE


def test_the_pod_matches_the_image():
    assert "\nUSER {runAsUser}:{runAsGroup}\n".format(**POD["securityContext"]) in DOCKERFILE
    port = int(re.search(r"RTSCED_HTTP_PORT=(\d+)", DOCKERFILE)[1])
    assert CONTAINER["ports"] == [{"name": "http", "containerPort": port}]
    assert KUSTOMIZATION["images"][0]["newTag"] == version("rtsced")


def test_the_worker_is_given_what_it_needs_and_only_settings_that_it_has():
    [settings] = KUSTOMIZATION["configMapGenerator"]
    given = {line.split("=")[0] for line in settings["literals"]}
    given |= {variable["name"] for variable in CONTAINER["env"]}
    known = serve_variables()
    assert {name for name, required in known.items() if required} <= given <= known.keys()


def test_the_rules_are_the_defaults():
    assert Rules(**tomllib.loads(OBJECTS["rules.yaml"]["data"]["rules.toml"])).model_dump() == (
        Rules().model_dump()
    )
