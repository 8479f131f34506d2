/* An iterated local search that speaks apenv's protocol; see docs/programs.md.
 *
 *     cc -O2 -o local_search examples/local_search.c
 *     apenv bench quick --solver ls --program "mine=./local_search {instance} {seconds} {seed}"
 *
 * A kick closes a site, opens one, or does both. Meters then shift and swap while that pays.
 */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static int sites, meters, links;
static double *opening, *capacity, *demand, *cost; /* cost: of each link */
static int *first, *site_of;                       /* meter j's links begin at first[j] */
static int *chosen, *served;                       /* each meter's link; each site's meters */
static double *load, penalty;                      /* penalty: for each unit of overload */
static char *usable;
static volatile sig_atomic_t stopped;

static void stop(int number) { stopped = number; }

static double now(void) {
    struct timespec moment;
    clock_gettime(CLOCK_MONOTONIC, &moment);
    return moment.tv_sec + 1e-9 * moment.tv_nsec;
}

static double excess(int site, double more) {
    double over = load[site] + more - capacity[site];
    return over > 0 ? over : 0;
}

/* What it adds to the penalty if a site's load changes. */
static double strain(int site, double more) { return penalty * (excess(site, more) - excess(site, 0)); }

static void assign(int meter, int link) {
    int old = site_of[chosen[meter]], new = site_of[link];
    load[old] -= demand[meter], served[old]--;
    load[new] += demand[meter], served[new]++;
    chosen[meter] = link;
}

static int link_to(int meter, int site) {
    for (int link = first[meter]; link < first[meter + 1]; link++)
        if (site_of[link] == site) return link;
    return -1;
}

/* Move a meter to its best usable site, or out of an overloaded one by a swap. Return if it moved. */
static int improve(int meter) {
    int home = site_of[chosen[meter]], best = -1;
    double held = usable[home] ? cost[chosen[meter]] - strain(home, -demand[meter]) : HUGE_VAL;
    for (int link = first[meter]; link < first[meter + 1] && cost[link] < held; link++) {
        double value = cost[link] + strain(site_of[link], demand[meter]);
        if (usable[site_of[link]] && site_of[link] != home && value < held * (1 - 1e-9))
            held = value, best = link;
    }
    if (best >= 0) return assign(meter, best), 1;
    for (int other = 0; excess(home, 0) > 0 && other < meters; other++) {
        int away = site_of[chosen[other]], there, back;
        double lighter = demand[meter] - demand[other];
        double relief = -strain(home, -lighter) - strain(away, lighter);
        if (away == home || relief <= 0 || !usable[away]) continue;
        if ((there = link_to(meter, away)) < 0 || (back = link_to(other, home)) < 0) continue;
        if (cost[there] + cost[back] - cost[chosen[meter]] - cost[chosen[other]] < 0.999 * relief)
            return assign(meter, there), assign(other, back), 1;
    }
    return 0;
}

/* Improve until nothing moves. Return the cost with its penalty, and count the overloaded sites. */
static double descend(int *overloaded) {
    for (int moved = 1, sweeps = 0; moved && sweeps < 50 && !stopped; sweeps++) {
        moved = 0;
        for (int meter = 0; meter < meters; meter++) moved |= improve(meter);
    }
    double total = 0;
    *overloaded = 0;
    memset(load, 0, sites * sizeof *load); /* Summed anew, so that no rounding piles up. */
    for (int j = 0; j < meters; j++) total += cost[chosen[j]], load[site_of[chosen[j]]] += demand[j];
    for (int site = 0; site < sites; site++) {
        usable[site] = served[site] > 0;
        total += usable[site] * opening[site] + penalty * excess(site, 0);
        *overloaded += excess(site, 0) > 0;
    }
    return total;
}

static int read_instance(FILE *file) {
    if (!file || fscanf(file, "%d %d %d", &sites, &meters, &links) != 3) return 0;
    opening = calloc(sites, sizeof(double)), capacity = calloc(sites, sizeof(double));
    demand = calloc(meters, sizeof(double)), cost = calloc(links, sizeof(double));
    first = calloc(meters + 1, sizeof(int)), site_of = calloc(links, sizeof(int));
    int read = 0, meter = 0;
    for (int i = 0; i < sites; i++) read += fscanf(file, "%lf %lf", &opening[i], &capacity[i]);
    for (int j = 0; j < meters; j++) read += fscanf(file, "%lf", &demand[j]);
    for (int link = 0; link < links; link++) { /* They come by meter, from the cheapest up. */
        read += fscanf(file, "%d %d %lf", &site_of[link], &meter, &cost[link]);
        first[meter + 1] = link + 1;
    }
    return read == 2 * sites + meters + 3 * links;
}

int main(int count, char **words) {
    double start = now();
    if (count != 4 || !read_instance(fopen(words[1], "r")))
        return fprintf(stderr, "usage: local_search INSTANCE SECONDS SEED\n"), 2;
    signal(SIGTERM, stop);
    srand(1 + atoi(words[3]));
    chosen = calloc(meters, sizeof(int)), served = calloc(sites, sizeof(int));
    load = calloc(sites, sizeof(double)), usable = memset(malloc(sites), 1, sites);
    int *kept = calloc(meters, sizeof(int)), overloaded;
    double total_demand = 1e-300, dearest = 1e-9;
    for (int j = 0; j < meters; j++) {
        chosen[j] = first[j], served[site_of[first[j]]]++, load[site_of[first[j]]] += demand[j];
        total_demand += demand[j], dearest += cost[first[j + 1] - 1] + opening[site_of[first[j]]];
    }
    penalty = 100 * dearest / total_demand;

    double current = HUGE_VAL, best = HUGE_VAL;
    while (!stopped && now() - start < atof(words[2])) {
        double value = descend(&overloaded);
        if (!overloaded && value < best) {
            best = value;
            printf("plan");
            for (int j = 0; j < meters; j++) printf(" %d", site_of[chosen[j]]);
            printf("\n");
            fflush(stdout); /* Or the line would wait in a buffer, and arrive late. */
        }
        if (value <= current) {
            current = value;
            memcpy(kept, chosen, meters * sizeof(int));
        } else {
            for (int j = 0; j < meters; j++) assign(j, kept[j]);
            for (int site = 0; site < sites; site++) usable[site] = served[site] > 0;
        }
        int meter = rand() % meters, choices = first[meter + 1] - first[meter], kick = rand() % 4;
        if (kick != 0) usable[site_of[chosen[meter]]] = 0;
        if (kick != 1) usable[site_of[first[meter] + rand() % (1 + rand() % choices)]] = 1;
    }
    return 0;
}
