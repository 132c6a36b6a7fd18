"""PakBus encryption, which new Campbell loggers use from the factory.

The frame's header stays plain, with protocol 3. The message starts with five plain bytes: the inner protocol and the
cipher (4 bits each), the length of the plain message, and its signature. The plain message follows, padded with zeros,
in AES-128-CBC. The AES key is the MD5 of the key's text, and the initialisation vector is the MD5 of the five bytes.
"""

import struct
from hashlib import md5

from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from gateway.formats.pakbus.frames import ENCRYPTED, Frame, signature

_AES = 1
_BLOCK = 16
_PREFIX = struct.Struct(">BHH")


class Key:
    """Encrypts and decrypts frames with one logger's key."""

    def __init__(self, text: str) -> None:
        self._aes = algorithms.AES(md5(text.encode()).digest())

    def _cipher(self, prefix: bytes) -> Cipher[modes.CBC]:
        return Cipher(self._aes, modes.CBC(md5(prefix).digest()))

    def encrypt(self, frame: Frame) -> Frame:
        plain = frame.message
        prefix = _PREFIX.pack((frame.protocol or 0) << 4 | _AES, len(plain), signature(plain))
        body = self._cipher(prefix).encryptor().update(plain + bytes(-len(plain) % _BLOCK))
        return frame._replace(protocol=ENCRYPTED, message=prefix + body)

    def decrypt(self, frame: Frame) -> Frame | None:
        """Returns the plain frame, or None if the message is damaged or was encrypted with another key."""
        prefix, body = frame.message[: _PREFIX.size], frame.message[_PREFIX.size :]
        if not body or len(body) % _BLOCK:
            return None
        kinds, length, expected = _PREFIX.unpack(prefix)
        plain = self._cipher(prefix).decryptor().update(body)[:length]
        if kinds & 0xF != _AES or len(plain) != length or signature(plain) != expected:
            return None
        return frame._replace(protocol=kinds >> 4, message=plain)
