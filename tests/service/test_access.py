import re
from contextlib import ExitStack

from tailscore.services.access import keys
from tests.support.book import dump, ok, opened, problem

OPEN = {"/healthz", "/readyz"}
INGEST = {"scoreSignal", "scoreFile", "uploadTrip", "uploadTripFile", "uploadBatch"}


def test_every_route_refuses_a_missing_revoked_or_under_scoped_key(server):
    with opened(server.database) as context:
        made = {scope: keys.create_key(context, scope, [scope]) for scope in ("ingest", "read", "admin")}
        keys.revoke_key(context, made["admin"][0])
    paths = ok(server.http.get("/openapi.json"))["paths"]
    walked = 0
    with ExitStack() as stack:
        nobody, revoked = (stack.enter_context(server.client(key)) for key in (None, made["admin"][1]))
        scoped = {scope: stack.enter_context(server.client(made[scope][1])) for scope in ("ingest", "read")}
        for template in paths.keys() - OPEN:
            for method, operation in paths[template].items():
                path, name = re.sub(r"\{\w+\}", "nobody", template), operation["operationId"]
                needed = (
                    "ingest"
                    if name in INGEST
                    else "read"
                    if method == "get" and name != "listChanges"
                    else "admin"
                )
                assert operation["security"] == [{"apiKey": [needed]}]
                for client in (nobody, revoked):
                    problem(response := client.request(method, path), 401)
                    assert response.headers["www-authenticate"] == "Bearer"
                for scope, client in scoped.items():
                    assert (client.request(method, path).status_code == 403) == (scope != needed), (
                        name,
                        scope,
                    )
                walked += 1
        for path in (*OPEN, "/", "/docs", "/openapi.json"):
            assert nobody.get(path).status_code == 200
    assert walked >= 30


def test_a_revocation_holds_from_the_next_request_and_keys_are_kept_nowhere(server):
    with opened(server.database) as context:
        key_id, secret = keys.create_key(context, "passing", ["read"])
        with server.client(secret) as client:
            assert ok(client.get("/v1/key")) == {"id": key_id, "name": "passing", "scopes": ["read"]}
            keys.revoke_key(context, key_id)
            assert secret not in problem(client.get("/v1/key"), 401)
    assert key_id in (held := dump(server.database))
    assert secret not in held + server.output
