#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

int main(int count, char **words) {
    double r0 = 2, extra = 0;
    int people = 1, flag;
    while ((flag = getopt(count, words, "r:n:e:")) != -1) {
        if (flag == 'r') r0 = atof(optarg);
        else if (flag == 'n') people = atoi(optarg);
        else if (flag == 'e') extra = atof(optarg);
        else return 2;
    }
    printf("Herd immunity, version 1.2\n\n");
    printf("threshold immune\n%.17g %.17g\n", 1 - 1 / r0, people * (1 - 1 / r0) + extra);
    return 0;
}
