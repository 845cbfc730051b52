/* For programs that make the call that each line of input names, and print one line for it.
 * Tabs separate the arguments, and one that is left out is NULL or 0. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MOST 1024
#define ON(name) else if (!strcmp(words[0], #name))
#define S(index) (words[index])
#define OPTIONAL(index) (S(index) && strcmp(S(index), "-") ? S(index) : NULL)
#define N(index) (words[index] ? atol(words[index]) : 0)
#define F(index) (words[index] ? atof(words[index]) : 0)

static char *words[MOST];
static int word_count;

static void print_hex(const unsigned char *bytes, size_t size)
{
    while (size--)
        printf("%02x", *bytes++);
}

/* `call` returns 0 for a name that it does not know. */
static int run_script(int (*call)(void))
{
    char line[4096], *word;
    while (fgets(line, sizeof line, stdin)) {
        memset(words, 0, sizeof words);
        word_count = 0;
        for (word = strtok(line, "\t\n"); word; word = strtok(NULL, "\t\n"))
            words[word_count++] = word;
        if (!word_count || !call())
            return 1;
        printf("\n");
        fflush(stdout);
    }
    return 0;
}
