#include "emulator/new_file.h"

#include "base/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool fail_with_errno(const struct new_file *file, struct error *error)
{
    return FAIL(error, "%s: %s", file->path, strerror(errno));
}

bool new_file_open(struct new_file *file, const char *path, bool may_replace, struct error *error)
{
    *file = (struct new_file){.path = path, .may_replace = may_replace};
    struct stat status;
    bool is_stdout = strcmp(path, "-") == 0, exists = !is_stdout && stat(path, &status) == 0;
    if (exists && !may_replace && !S_ISFIFO(status.st_mode) && !S_ISCHR(status.st_mode))
        return FAIL(error, "%s: the file already exists; --force replaces it", path);
    int fd;
    if (is_stdout || (exists && !S_ISREG(status.st_mode))) {
        fd = is_stdout ? dup(STDOUT_FILENO) : open(path, O_WRONLY | O_CLOEXEC);
    } else if ((fd = file_create_beside(path, &file->temporary_path, error)) < 0) {
        error_prefix(error, "%s", path);
        return false;
    }
    file->stream = fd < 0 ? NULL : fdopen(fd, "w");
    return file->stream || fail_with_errno(file, error);
}

bool new_file_write(struct new_file *file, const void *bytes, size_t size, struct error *error)
{
    return fwrite(bytes, 1, size, file->stream) == size || fail_with_errno(file, error);
}

bool new_file_publish(struct new_file *file, struct error *error)
{
    if (fflush(file->stream) != 0)
        return fail_with_errno(file, error);
    if (!file->temporary_path)
        return true;
    if (fsync(fileno(file->stream)) != 0 ||
        !(file->may_replace ? rename(file->temporary_path, file->path) == 0
                            : file_rename_without_replacing(file->temporary_path, file->path)))
        return fail_with_errno(file, error);
    free(file->temporary_path);
    file->temporary_path = NULL;
    return file_sync_folder(file->path, error);
}

void new_file_close(struct new_file *file)
{
    if (file->stream)
        fclose(file->stream);
    if (file->temporary_path)
        unlink(file->temporary_path);
    free(file->temporary_path);
    *file = (struct new_file){0};
}
