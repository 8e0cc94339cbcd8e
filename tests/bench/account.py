"""Acting as a signed-in account, by the steps that docs/formats.md and docs/protocol.md give."""

import base64
import hashlib
import json
import time
import urllib.request
from typing import Any

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from rig import Machine


def binding(*parts: str | bytes) -> bytes:
    encoded = (part.encode() if isinstance(part, str) else part for part in parts)
    return b"".join(len(part).to_bytes(8) + part for part in encoded)


def derive(secret: bytes, label: str) -> bytes:
    return HKDF(hashes.SHA256(), 32, None, binding(label)).derive(secret)


def identity(key: Ed25519PrivateKey) -> bytes:
    return key.public_key().public_bytes_raw()


def text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def digest(entry: dict[str, str]) -> bytes:
    return hashlib.sha256(binding("lpm/chain-entry/v1", entry["body"])).digest()


class Account:
    def __init__(self, machine: Machine, url: str) -> None:
        state = machine.home / ".lpm/state"
        file = next(state.glob("**/session"))
        data_key = bytes.fromhex((machine.home / ".lpm/.vault-fallback-key").read_text()[4:])
        sealed, name = file.read_bytes()[10:], str(file.relative_to(state))
        opened = AESGCM(derive(data_key, "lpm/state-key/v1")).decrypt(
            sealed[:12], sealed[12:], binding("lpm/state/v1", name)
        )
        session = json.loads(opened)
        self.url, self.token = url, session["token"]
        self.key = Ed25519PrivateKey.from_private_bytes(
            derive(base64.b64decode(session["master"]), "lpm/signing-key/v1")
        )

    def call(self, path: str, body: object = None) -> Any:
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        request = urllib.request.Request(
            self.url + path, json.dumps(body).encode() if body else None, headers
        )
        return json.load(urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request))

    def add_members(self, org: str, count: int) -> None:
        """Members with real keys and real chain entries, which spares a sign-up each."""
        chain = self.call(f"/api/orgs/{org}/chain")["entries"]
        known, now = len(chain), int(time.time())

        def append(author: Ed25519PrivateKey, change: object) -> None:
            previous = {"index": len(chain) - 1, "digest": digest(chain[-1]).hex()}
            entry = {"signer": identity(author).hex()}
            entry["body"] = json.dumps(
                {"previous": previous, "author": entry["signer"], "at": now, "change": change}
            )
            chain.append(entry | {"signature": text(author.sign(binding("lpm/signature/v1", digest(entry))))})

        for number in range(known, known + count):
            invite, member, email = (
                Ed25519PrivateKey.generate(),
                Ed25519PrivateKey.generate(),
                f"m{number}-{known}@example.test",
            )
            append(
                self.key,
                {
                    "invite": {
                        "key": identity(invite).hex(),
                        "role": "member",
                        "environments": None,
                        "expires": now,
                    }
                },
            )
            proof = invite.sign(binding("lpm/join/v1", digest(chain[0]), identity(member), email))
            sharing = X25519PrivateKey.generate().public_key().public_bytes_raw()
            append(
                member,
                {
                    "join": {
                        "invite": identity(invite).hex(),
                        "email": email,
                        "sharing": text(sharing),
                        "proof": text(proof),
                    }
                },
            )
        self.call(f"/api/orgs/{org}/chain", {"entries": chain[known:], "force": True})
