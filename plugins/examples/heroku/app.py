"""A platform plugin in Python: the config vars of a Heroku app.

Build it, in this folder, with:

    componentize-py -d ../../../wit -w platform-plugin componentize --stub-wasi app -o plugin.wasm
"""

import json
from urllib.parse import quote

from componentize_py_types import Err
from wit_world import exports
from wit_world.exports import platform
from wit_world.imports import host, types

Settings = list[tuple[str, str]]


class Platform(exports.Platform):
    def describe(self) -> types.Descriptor:
        kind, variable = types.SettingKind, types.Source_Variable
        settings = [
            types.Setting("url", "The API's base URL", kind.ENDPOINT, False, "https://api.heroku.com", []),
            types.Setting("app", "The app's name", kind.TEXT, True, None, [variable("HEROKU_APP")]),
            types.Setting("token", "An API key", kind.SECRET, True, None, [variable("HEROKU_API_KEY")]),
        ]
        return types.Descriptor("Heroku config vars", settings)

    def limits(self, settings: Settings) -> platform.Constraints:
        return platform.Constraints(
            max_name_bytes=None,
            max_value_bytes=None,
            max_total_bytes=64 * 1024,
            max_keys=None,
            name_punctuation="",
            reserved_names=["HEROKU_*", "__*"],
            ignores_case=False,
            refuses_empty=False,
            trims_values=False,
        )

    def review(self, settings: Settings, changes: platform.Changes) -> list[platform.Remark]:
        first = [write.name for write in changes.writes] + changes.removals
        return [platform.Remark(name, "Heroku restarts the app on any change", False) for name in first[:1]]

    def apply(self, settings: Settings, changes: platform.Changes) -> platform.Outcome:
        patch: dict[str, str | None] = {write.name: write.value for write in changes.writes}
        patch.update(dict.fromkeys(changes.removals))
        next_step = "Heroku is restarting the app with the change."
        try:
            held = config_vars(settings, "PATCH", json.dumps(patch).encode())
        except Err as error:
            reason = getattr(error.value, "value", "it was refused")
            return platform.Outcome([], [platform.Failure(name, reason) for name in patch], next_step, None)
        # The reply is the whole new configuration. lpm counts a key that is not confirmed as failed.
        done = [platform.Done(name, None) for name, value in patch.items() if held.get(name) == value]
        return platform.Outcome(done, [], next_step, None)

    def list(self, settings: Settings, query: platform.Query) -> platform.Listing:
        held = config_vars(settings, "GET", b"").items()
        entries = [platform.Entry(name, platform.Content_Text(value or ""), None) for name, value in held]
        return platform.Listing(entries, False)


def config_vars(settings: Settings, method: str, body: bytes) -> dict[str, str | None]:
    """Sends one request. No error quotes the reply, which may hold a secret."""
    given = dict(settings)
    url = f"{given['url'].rstrip('/')}/apps/{quote(given['app'], safe='')}/config-vars"
    headers = [
        ("accept", "application/vnd.heroku+json; version=3"),
        ("authorization", f"Bearer {given['token']}"),
        ("content-type", "application/json"),
    ]
    response = host.http(host.Request(method, url, headers, body, repeatable=True))
    if response.status in (401, 403):
        raise Err(types.Error_Unauthorized("the credential was refused"))
    if response.status == 404:
        raise Err(types.Error_NotFound("Heroku has no such app"))
    if response.status != 200:
        raise Err(types.Error_Failed(f"Heroku answered HTTP {response.status}"))
    try:
        return dict(json.loads(response.body))
    except (TypeError, ValueError):
        raise Err(types.Error_Failed("the reply is not the JSON that was expected")) from None
