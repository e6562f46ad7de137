"""The keys with which the client, the scheduler and the workers of one run prove who they are."""

import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security

from sweeps.core.errors import ClusterError
from sweeps.execution.left_keys import KEY_FILE
from sweeps.files.atomic import writing

# Dask's own temporary certificates start now, so a node whose clock is behind would refuse them.
_VALID_BEFORE = timedelta(days=2)
_VALID_AFTER = timedelta(days=3650)  # The keys are thrown away with the run, however long that takes.


class Keys:
    """A new private key and a certificate for it. Whoever lacks the key is not admitted."""

    def __init__(self) -> None:
        key = ec.generate_private_key(ec.SECP256R1())
        name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "epi-explorer")])
        now = datetime.now(UTC)
        certificate = x509.CertificateBuilder(
            issuer_name=name,
            subject_name=name,
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
            not_valid_before=now - _VALID_BEFORE,
            not_valid_after=now + _VALID_AFTER,
        ).sign(key, hashes.SHA256())
        pem = serialization.Encoding.PEM
        self._certificate = certificate.public_bytes(pem).decode()
        self._key = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()).decode()

    def security(self) -> Security:
        """Return the keys for a scheduler and a client in this process."""
        return Security(
            require_encryption=True,
            tls_ca_file=self._certificate,
            tls_client_cert=self._certificate,
            tls_client_key=self._key,
            tls_scheduler_cert=self._certificate,
            tls_scheduler_key=self._key,
        )

    def write(self, folder: Path) -> list[str]:
        """Store the keys in a private folder, and return the flags that tell Dask's commands where they are."""
        certificate = folder / "certificate.pem"
        key = folder / KEY_FILE
        with writing(folder):
            # Windows guards a user's temporary folder with access lists, and shows no such permissions.
            if os.name == "posix" and folder.stat().st_mode & 0o077:
                raise ClusterError(
                    f"The disk of {folder} cannot keep files private, so other users could read the cluster's keys. "
                    "Choose a folder on another disk."
                )
            for path, content in ((certificate, self._certificate), (key, self._key)):
                path.touch(mode=0o600)
                path.write_bytes(content.encode())
        return ["--tls-ca-file", str(certificate), "--tls-cert", str(certificate), "--tls-key", str(key)]
