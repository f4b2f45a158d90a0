/* Whether this process may have inherited libgomp's pool from its parent, without the threads that it waits for. */
#ifndef SUBGRAD_FORK_H
#define SUBGRAD_FORK_H

#if defined(__linux__) && defined(_OPENMP)
#include <link.h>
#include <stdio.h>
#include <string.h>

/* The kernel's PF_FORKNOEXEC: the process was forked, and has not run exec since. */
#define SG_FORKED_WITHOUT_EXEC 0x40u

static inline int sg_was_forked(void) {
    char line[256];
    unsigned flags = 0;
    FILE *file = fopen("/proc/self/stat", "r");
    if (!file) return 0;
    line[fread(line, 1, sizeof line - 1, file)] = '\0';
    fclose(file);
    /* The name of the program comes before the flags, and may itself hold spaces and brackets. */
    const char *fields = strrchr(line, ')');
    return fields && sscanf(fields, ") %*c %*d %*d %*d %*d %*d %u", &flags) == 1 && (flags & SG_FORKED_WITHOUT_EXEC);
}

/* Libraries are visited in the order of loading, until this returns other than zero. */
static inline int sg_which_came_first(struct dl_phdr_info *library, size_t size, void *data) {
    (void)size, (void)data;
    return strstr(library->dlpi_name, "libgomp") ? 1 : strstr(library->dlpi_name, "subgrad/_core/") ? -1 : 0;
}

/* If subgrad itself brought libgomp into the process, then the parent cannot have used it. */
static inline int sg_may_have_inherited_pool(void) {
    return sg_was_forked() && dl_iterate_phdr(sg_which_came_first, NULL) > 0;
}
#else
static inline int sg_may_have_inherited_pool(void) { return 0; }
#endif

#endif
