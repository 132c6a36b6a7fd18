/* A library for LD_PRELOAD. After each sync of a file in $WATCHED_FOLDER, it copies the file to $SYNCED_FOLDER.
   The copies are what a disk is certain to hold after a power cut. */
#define _GNU_SOURCE
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static int copy_if_watched(int descriptor) {
    const char *watched = getenv("WATCHED_FOLDER"), *synced = getenv("SYNCED_FOLDER");
    char link[64], path[PATH_MAX] = "", partial[2 * PATH_MAX], target[2 * PATH_MAX], block[1 << 16];
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (!watched || !synced || readlink(link, path, sizeof path - 1) < 0) return 0;
    size_t length = strlen(watched);
    if (strncmp(path, watched, length) || path[length] != '/') return 0;

    /* It reads through the same descriptor, because closing another one would release SQLite's locks. */
    snprintf(partial, sizeof partial, "%s/partial-%ld", synced, (long)syscall(SYS_gettid));
    snprintf(target, sizeof target, "%s%s", synced, path + length);
    int copy = open(partial, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    ssize_t size;
    for (off_t at = 0; (size = pread(descriptor, block, sizeof block, at)) > 0; at += size)
        if (write(copy, block, size) != size) abort();
    close(copy);
    return size < 0 ? 0 : renameat(AT_FDCWD, partial, AT_FDCWD, target);
}

/* A copy follows its file's name. */
int rename(const char *old, const char *new) {
    const char *watched = getenv("WATCHED_FOLDER"), *synced = getenv("SYNCED_FOLDER");
    if (watched && synced && !strncmp(old, watched, strlen(watched)) && !strncmp(new, watched, strlen(watched))) {
        char from[2 * PATH_MAX], to[2 * PATH_MAX];
        snprintf(from, sizeof from, "%s%s", synced, old + strlen(watched));
        snprintf(to, sizeof to, "%s%s", synced, new + strlen(watched));
        if (renameat(AT_FDCWD, from, AT_FDCWD, to)) unlink(to);
    }
    return renameat(AT_FDCWD, old, AT_FDCWD, new);
}

int fsync(int descriptor) { return copy_if_watched(descriptor); }

int fdatasync(int descriptor) { return copy_if_watched(descriptor); }
