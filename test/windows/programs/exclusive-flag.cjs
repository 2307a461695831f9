/** libuv's flag for opening a file with no sharing. Node passes it on, but has no name for it. */
exports.UV_FS_O_EXLOCK = 0x10000000;
